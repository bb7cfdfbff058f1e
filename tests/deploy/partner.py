"""A partner on loopback: it publishes a key, gets tokens from the stack, and notes what the stack tells it."""

import json
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import jwt
import requests
from cryptography.hazmat.primitives.asymmetric import ec
from deployed import expect
from standin import eventually

OUR_ID_OVER_THERE = "vendor"
ITS_TOKEN = "a-token-of-the-partner"


class Partner(ThreadingHTTPServer):
    def __init__(self, client_id, stack):
        super().__init__(("127.0.0.1", 0), Handler)
        self.client_id, self.stack = client_id, stack
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.calls = []
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def registration(self):
        # Has the first client key made now: ministack would let two functions each make one at once.
        requests.get(self.stack.outputs["ClientJwksUrl"]).raise_for_status()
        api = {"baseUrl": f"{self.url}/v0", "tokenUrl": f"{self.url}/token", "clientId": OUR_ID_OVER_THERE}
        return {"jwksUri": f"{self.url}/jwks.json", "consentApi": api}

    def ask_token(self):
        # Under the gateway's host name, ministack's own Cognito answers this path.
        url = f"{self.stack.aws.url}/_aws/execute-api/{self.stack.resources['Api']}/$default/oauth2/token"
        claims = {"iss": self.client_id, "sub": self.client_id, "aud": self.stack.outputs["Issuer"]}
        claims |= {"jti": str(uuid.uuid4()), "iat": int(time.time()), "exp": int(time.time()) + 60}
        form = {
            "grant_type": "client_credentials",
            "scope": "eduv.consent",
            "client_assertion_type": "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
            "client_assertion": jwt.encode(claims, self.key, "ES256", {"kid": "only"}),
        }
        return requests.post(url, form)

    def token(self):
        return expect(200, self.ask_token())["access_token"]

    def call(self, method, path, body=None):
        url = self.stack.outputs["ConsentApiUrl"] + path
        return requests.request(method, url, json=body, headers={"Authorization": f"Bearer {self.token()}"})

    def told(self, path, **wanted):
        """Waits for a message to `path` that has the wanted fields."""

        def found():
            bodies = (body for called, body in self.calls if called == f"PUT /v0{path}")
            return next((body for body in bodies if wanted.items() <= body.items()), None)

        return eventually(f"the partner gets {path} with {wanted}", found)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/jwks.json":
            key = jwt.algorithms.ECAlgorithm.to_jwk(self.server.key.public_key(), as_dict=True)
            self.answer(200, {"keys": [key | {"kid": "only"}]})
        elif self.admit(None):
            self.answer(200, [])

    def do_PUT(self):
        if self.admit(json.loads(self.body())):
            self.answer(202)

    def do_POST(self):
        [assertion] = parse_qs(self.body().decode())["client_assertion"]
        keys = jwt.PyJWKSet.from_dict(requests.get(self.server.stack.outputs["ClientJwksUrl"]).json())
        key = keys[jwt.get_unverified_header(assertion)["kid"]]
        # All that an NL GOV token endpoint must take, so a new stack has to sign with it.
        jwt.decode(assertion, key, ["RS256"], audience=f"{self.server.url}/token", issuer=OUR_ID_OVER_THERE)
        self.answer(200, {"access_token": ITS_TOKEN, "token_type": "Bearer", "expires_in": 600})

    def admit(self, body):
        if self.headers["Authorization"] != f"Bearer {ITS_TOKEN}":
            self.answer(401)
            return False
        self.server.calls.append((f"{self.command} {self.path.partition('?')[0]}", body))
        return True

    def body(self):
        return self.rfile.read(int(self.headers["Content-Length"]))

    def answer(self, status, document=None):
        body = b"" if document is None else json.dumps(document).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
