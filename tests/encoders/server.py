"""An embedding server on 127.0.0.1, with OpenAI's protocol and its published limits."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.encoders.toys import Words


class EmbeddingServer(ThreadingHTTPServer):
    """`answers` holds (status, headers, body) for the next requests, or None to answer well."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/v1"
        self.requests = []
        self.answers = []
        self.most_texts = 2048
        self.models = {"small": Words(), "large": Words(seed=1, width=40)}

    def answer(self, path, body):
        texts = body["input"]
        if self.answers and (planned := self.answers.pop(0)):
            return planned
        if path != "/v1/embeddings" or body["model"] not in self.models:
            return 404, {}, {"error": {"message": f"no model {body['model']}"}}
        if len(texts) > self.most_texts or sum(map(len, texts)) > 300_000:
            return 413, {}, {"error": "the batch is too large"}
        if not all(0 < len(text.split(" ")) <= 8192 and text for text in texts):
            return 400, {}, {"error": {"message": "an input is empty or too long"}}
        vectors = self.models[body["model"]].encode(texts)
        data = [{"index": at, "embedding": each.tolist()} for at, each in enumerate(vectors)]
        return 200, {}, {"data": data[::-1]}


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.requests.append((self.headers["Authorization"], body["input"]))
        status, headers, answer = self.server.answer(self.path, body)
        if status is None:  # the connection breaks
            return
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *_):
        pass


@contextmanager
def serving(monkeypatch):
    """A server that the environment points to."""
    with EmbeddingServer() as server:
        monkeypatch.setenv("OPENAI_BASE_URL", server.url)
        monkeypatch.setenv("OPENAI_API_KEY", "sk-of-this-test")
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
