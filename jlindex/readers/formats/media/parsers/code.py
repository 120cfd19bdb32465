"""Source code. Each definition is a section, under the names of those that it lies in."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from jlindex.errors import InputError, import_extra
from jlindex.readers.formats.media.parsers.blocks import Document

# By ending, the package of the tree-sitter grammar, and the function in it that gives it.
_GRAMMARS = {
    ending: (f"tree_sitter_{package}", function)
    for endings, package, function in [
        (".py .pyi", "python", "language"),
        (".js .jsx .mjs .cjs", "javascript", "language"),
        (".ts", "typescript", "language_typescript"),
        (".tsx", "typescript", "language_tsx"),
        (".java", "java", "language"),
        (".go", "go", "language"),
        (".rs", "rust", "language"),
        (".c", "c", "language"),
        (".h .cc .cpp .cxx .hh .hpp .cu", "cpp", "language"),
        (".cs", "c_sharp", "language"),
        (".rb", "ruby", "language"),
        (".php", "php", "language_php"),
        (".sh .bash", "bash", "language"),
    ]
    for ending in endings.split()
}
_CONTAINER_KINDS = ("class", "module", "namespace", "impl", "trait", "interface", "struct")
_DEFINITION_KINDS = (
    *_CONTAINER_KINDS,
    *("function", "method", "constructor", "enum", "type_spec", "record", "mod_item"),
    *("type_alias", "type_definition", "singleton_method"),
)
# These only wrap a definition, as decorators and `export` do.
_WRAPPERS = {
    *("decorated_definition", "export_statement", "template_declaration", "type_declaration"),
    *("lexical_declaration", "variable_declaration"),
}
# Their children count as if they stood in their place.
_TRANSPARENT = ("preproc_if", "preproc_el", "linkage_specification", "declaration_list", "ERROR")
_LEADING = ("comment", "attribute", "decorator")  # they belong to the definition below them
_WHOLE_BYTES = 1000  # a class of up to this size is not cut at its methods
_MAX_DEPTH = 20
_MAX_PARSED_BYTES = 1 << 20  # a larger file was not written by hand, and is cut at blank lines
_READ_BYTES = 1 << 10
_MAX_READS = 1 << 14
_MAX_NAME_BYTES = 200
_MINIFIED_LINE = 1000  # characters, on average


def parse_code(text: str, ending: str) -> Document:
    lines = text.split("\n")
    if len(text) > _MINIFIED_LINE * (len(lines) + 1):
        raise InputError("it is minified or generated code, with very long lines")
    names: dict[int, tuple[str, ...]] = {0: ()}  # by line, from which they hold
    if ending in _GRAMMARS and (tree := _tree(source := text.encode(), ending)):
        _find_definitions(source, _members(tree.root_node, 0), (), names)
    document = Document()
    starts = sorted(names)
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        part = "\n".join(lines[start:end])
        if document.blocks and not any(map(str.isalnum, part)):  # a closing brace
            last = document.blocks[-1]
            document.blocks[-1] = last._replace(text=f"{last.text}\n{part}")
            continue
        document.enter(0, "")
        for level, name in enumerate(names[start]):
            document.enter(level, name)
        document.add(part, line=start + 1, is_code=True)
        if names[start] and "\n" not in part.strip() and names.get(end, ())[:-1] == names[start]:
            document.blocks[-1] = document.blocks[-1]._replace(is_heading=True)  # "class Name:"
    return document


def _tree(source: bytes, ending: str) -> Any:
    """None if it would cost too much. Python's grammar reads a run of comments once for each."""
    if len(source) > _MAX_PARSED_BYTES:
        return None
    reads_left = _MAX_READS

    def read(offset: int, _: object) -> bytes:
        nonlocal reads_left
        reads_left -= 1
        return source[offset : offset + _READ_BYTES] if reads_left > 0 else b""

    tree = import_extra("tree_sitter", "documents").Parser(_language(ending)).parse(read)
    return tree if reads_left > 0 else None


@cache
def _language(ending: str) -> Any:
    package, function = _GRAMMARS[ending]
    grammar = getattr(import_extra(package, "documents"), function)()
    return import_extra("tree_sitter", "documents").Language(grammar)


def _find_definitions(
    source: bytes, nodes: Iterable[Any], outer: tuple[str, ...], names: dict[int, tuple[str, ...]]
) -> None:
    """Note in `names` the lines on which the definitions among these nodes begin and end."""
    first_comment = None
    last_line = -1  # of the node before
    for node in nodes:
        start, end = node.start_point[0], node.end_point[0] - (node.end_point[1] == 0)
        if start > last_line + 1:
            first_comment = None
        is_own_line, last_line = start > last_line, end
        if any(kind in node.type for kind in _LEADING):
            first_comment = start if first_comment is None and is_own_line else first_comment
            continue
        definition = _unwrapped(node)
        if definition is not None and (name := _name(source, definition)):
            names[start if first_comment is None else first_comment] = (*outer, name)
            body = definition.child_by_field_name("body")
            is_container = any(kind in definition.type for kind in (*_CONTAINER_KINDS, "mod_item"))
            is_large = node.end_byte - node.start_byte > _WHOLE_BYTES
            if body is not None and is_container and is_large and len(outer) < _MAX_DEPTH:
                # In Python, a comment on the first method lies before the body.
                comments = [each for each in definition.named_children if each.type == "comment"]
                _find_definitions(source, [*comments, *_members(body, 0)], (*outer, name), names)
            names[end + 1] = outer
        first_comment = None


def _members(parent: Any, depth: int) -> Iterator[Any]:
    for node in parent.named_children:
        if node.type.startswith(_TRANSPARENT) and depth < _MAX_DEPTH:
            yield from _members(node, depth + 1)
        elif node.type == "namespace_definition" and depth < _MAX_DEPTH:  # most wrap a whole file
            yield from _members(node.child_by_field_name("body") or node, depth + 1)
        else:
            yield node


def _unwrapped(node: Any) -> Any:
    """The definition that a node is or wraps, or None."""
    while node.type in _WRAPPERS and node.named_children:
        node = node.named_children[-1]
    if node.type == "variable_declarator":
        value = node.child_by_field_name("value")
        return node if value is not None and "function" in value.type else None
    is_definition = any(kind in node.type for kind in _DEFINITION_KINDS)
    return node if is_definition and "call" not in node.type else None


def _name(source: bytes, definition: Any) -> str | None:
    node = definition.child_by_field_name("name")
    if node is None:
        node = definition.child_by_field_name("declarator")  # as in C
        while node is not None and node.type.endswith("declarator") and node.named_children:
            node = node.child_by_field_name("declarator") or node.named_children[-1]
    if node is None:
        node = definition.child_by_field_name("type")  # as in Rust's `impl`
    if node is None:
        return None
    end = min(node.end_byte, node.start_byte + _MAX_NAME_BYTES)
    return source[node.start_byte : end].decode(errors="ignore")
