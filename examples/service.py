"""A service that streams better and better plans, one line of JSON each, and can be cancelled.

    PUT    /jobs/NAME   solves the problem in the body; the last line is the final result
    DELETE /jobs/NAME   cancels that solve, whose stream then ends with its best plan

Start it with `python service.py`, and try:

    lotsched example orders week.json
    curl --no-buffer --upload-file week.json http://127.0.0.1:8000/jobs/week

It has no authentication, so it listens only on this machine.
"""

import io
import json
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import lotsched

MAX_BYTES = 50_000_000
running: dict[str, threading.Event] = {}


class Jobs(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_PUT(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not (length.isdecimal() and int(length) <= MAX_BYTES):
            return self.reply(HTTPStatus.BAD_REQUEST, {"message": "bad or missing Content-Length"})
        try:
            problem = lotsched.read(io.BytesIO(self.rfile.read(int(length))))
        except lotsched.InputError as error:
            return self.reply(HTTPStatus.BAD_REQUEST, error.to_dict())
        cancel = threading.Event()
        if running.setdefault(self.path, cancel) is not cancel:
            return self.reply(HTTPStatus.CONFLICT, {"message": "this job is running already"})
        try:
            self.reply(HTTPStatus.OK)
            result = lotsched.solve(problem, patience=10, cancel=cancel, on_plan=self.send_result)
            if result.plan is None:
                self.send_result(result)
        except ConnectionError:
            pass  # the client has gone, and the error in `on_plan` has stopped the solve
        finally:
            del running[self.path]

    def do_DELETE(self) -> None:
        if cancel := running.get(self.path):
            cancel.set()
        self.reply(HTTPStatus.ACCEPTED if cancel else HTTPStatus.NOT_FOUND)

    def reply(self, status: HTTPStatus, document: dict[str, Any] | None = None) -> None:
        self.send_response(status)
        self.send_header("Content-Type", "application/x-ndjson")
        self.send_header("Connection", "close")
        self.end_headers()
        if document is not None:
            self.send_line(document)

    def send_result(self, result: lotsched.Result) -> None:
        self.send_line(result.to_dict())

    def send_line(self, document: dict[str, Any]) -> None:
        self.wfile.write(json.dumps(document).encode() + b"\n")


if __name__ == "__main__":
    port = int(sys.argv[1]) if sys.argv[1:] else 8000
    with ThreadingHTTPServer(("127.0.0.1", port), Jobs) as server:
        server.serve_forever()
