import json
import sys
import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.connect(sys.argv[1] if sys.argv[1:] else "ipc:///run/flashcast/publish.sock")
socket.subscribe("predict/")
while True:
    for r in json.loads(socket.recv_multipart()[1])["requests"]:
        print(r["op"], r["size"], r["predicted_ns"], r["p99_ns"], flush=True)
