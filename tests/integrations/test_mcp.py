"""The server for assistants, through the SDK's own client."""

import json
import sys

import pytest
from mcp import Client, StdioServerParameters

import jlindex
from jlindex.integrations.mcp import MAX_ANSWER, MAX_HITS, create_server
from tests.encoders.toys import Words


async def call(client, tool, **arguments):
    result = await client.call_tool(tool, arguments)
    [content] = result.content
    assert not result.is_error, content.text
    assert len(content.text) <= MAX_ANSWER
    return json.loads(content.text)


async def test_an_assistant_finds_a_passage_over_standard_input_and_output(tmp_path):
    docs = tmp_path / "docs"
    docs.mkdir()
    (docs / "shop.md").write_text("# Shop\n\n## Refunds\n\nYou get your money back in a week.\n")
    (docs / "login.md").write_text("# Account\n\nReset a forgotten password by mail.\n")
    with jlindex.create(tmp_path / "index", encoder="static", metric="cosine") as index:
        index.add(jlindex.read(docs, format="documents"))
    arguments = ["-m", "jlindex", "mcp", str(tmp_path / "index")]
    async with Client(StdioServerParameters(command=sys.executable, args=arguments)) as client:
        tools = (await client.list_tools()).tools
        assert {tool.name: tool.annotations.read_only_hint for tool in tools} == dict.fromkeys(
            ["search", "get", "find_related", "status"], True
        )
        [hit] = (await call(client, "search", query="I want a refund", k=1))["hits"]
        assert hit["file"] == str(docs / "shop.md") and hit["line"] >= 1
        assert "money back" in hit["text"]
        assert (await call(client, "get", id=hit["id"]))["text"] == hit["text"]
        [related] = (await call(client, "find_related", id=hit["id"]))["hits"]
        assert related["file"] == str(docs / "login.md")
        assert (await call(client, "status"))["rows"] == 2


@pytest.mark.parametrize("filler", ["word ", '\x01"\n'])
async def test_answers_are_bounded_and_a_long_text_can_be_read_in_parts(filler):
    text = "fox " + filler * 6000
    wide = {f"key {n}": [filler] * 200 for n in range(60)}
    with jlindex.create(encoder=lambda texts: [[len(each), 1] for each in texts]) as index:
        index.add([text] * MAX_HITS, metadata=[wide] + [{}] * (MAX_HITS - 1))
        async with Client(create_server(index)) as client:
            found = await call(client, "search", query="fox", k=MAX_HITS)
            assert len(found["hits"]) + found["left_out"] == MAX_HITS
            part = found["hits"][0]
            read, id = part["text"], str(part["id"])
            while "next_start" in part:
                part = await call(client, "get", id=id, start=part["next_start"])
                read += part["text"]
            assert read == text
            await call(client, "status")


async def test_an_assistant_is_told_what_it_got_wrong():
    with jlindex.create(encoder=Words()) as index:
        index.add(["red fox"], metadata=[{"year": 2020}])
        async with Client(create_server(index)) as client:
            for tool, arguments, cause in [
                ("search", {"query": "fox", "where": {"year": {"$gtee": 1}}}, "'$gte'"),
                ("search", {"query": "fox", "k": 10_000}, str(MAX_HITS)),
                ("get", {"id": "nobody"}, "no row has the id 'nobody'"),
            ]:
                result = await client.call_tool(tool, arguments)
                assert result.is_error and cause in result.content[0].text
            answer = await call(client, "search", query="fox", where={"yaer": 2020})
            assert not answer["hits"] and "'year'" in answer["warning"]
