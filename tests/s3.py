"""A stand-in for S3 on loopback, which counts requests and fails or stalls them on demand."""

import contextlib
import logging
import threading
import urllib.request
from collections import Counter

from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server


class S3:
    def __init__(self):
        self.requests = Counter()  # by method and path
        self.before = lambda method, path, query: None  # may wait, and may return an HTTP status to answer with
        self._moto = DomainDispatcherApplication(create_backend_app)
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._server = make_server("127.0.0.1", 0, self, threaded=True)
        self.url = f"http://127.0.0.1:{self._server.port}"
        variables = {"ENDPOINT_URL": self.url, "REGION": "us-east-1", "DEFAULT_REGION": "us-east-1"}
        variables |= {"EC2_METADATA_DISABLED": "true", "ACCESS_KEY_ID": "dummy", "SECRET_ACCESS_KEY": "dummy"}
        self.variables = {f"AWS_{name}": value for name, value in variables.items()}

    def __call__(self, request, respond):
        method, path = request["REQUEST_METHOD"], request["PATH_INFO"]
        self.requests[method, path] += 1
        if status := self.before(method, path, request["QUERY_STRING"]):
            respond(f"{status} Refused", [("Content-Length", "0"), ("Connection", "close")])
            return []
        return self._moto(request, respond)


@contextlib.contextmanager
def serving():
    """With an empty bucket called studies."""
    s3 = S3()
    threading.Thread(target=s3._server.serve_forever, args=[0.02], daemon=True).start()
    try:
        urllib.request.urlopen(urllib.request.Request(f"{s3.url}/moto-api/reset", method="POST")).close()
        urllib.request.urlopen(urllib.request.Request(f"{s3.url}/studies", method="PUT")).close()
        yield s3
    finally:
        s3._server.shutdown()
