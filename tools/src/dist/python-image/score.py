"""An example of a controller: score.py ROWS WORKER... Run again in the same directory, it skips what is done."""

import json
import logging
import signal
import ssl
import sys

import workerbridge

TLS = "/etc/workerbridge/tls"
SOME_FAILED = 3

logging.basicConfig(level=logging.INFO)
# PID 1 ignores a signal for which it has no handler.
signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
tls = ssl.create_default_context(cafile=f"{TLS}/ca.crt")
tls.load_cert_chain(f"{TLS}/tls.crt", f"{TLS}/tls.key")

rows = ({"id": n, "text": "word " * (n % 10)} for n in range(int(sys.argv[1])))
failures = 0
with workerbridge.Client(sys.argv[2:], state="jobs.db", codec="json", tls=tls) as client, \
        open("outputs.jsonl", "w") as outputs:
    for output in client.map(rows, key=lambda row: str(row["id"]), return_exceptions=True):
        failures += isinstance(output, Exception)
        print(json.dumps({"error": str(output)} if isinstance(output, Exception) else output), file=outputs)
print(f"scored {sys.argv[1]} rows, of which {failures} failed")
sys.exit(SOME_FAILED if failures else 0)
