"""swarm.py ADDRESS COUNT SECONDS: managers m0, m1, ... that each beat once a second, spread over the second."""

import sys
import time

import zmq
from peer import load_schema


def main(address: str, count: int, seconds: int) -> None:
    schema = load_schema("manager")
    context = zmq.Context()
    managers = []
    for number in range(count):
        socket = context.socket(zmq.DEALER)
        socket.linger = 0
        socket.connect(address)
        heartbeat = {"maxTaskConcurrency": 2, "workerManagerID": f"m{number}".encode()}
        managers.append((socket, schema.new_message(workerManagerHeartbeat=heartbeat).to_bytes()))

    start = time.monotonic()
    for beat in range(count * seconds):
        time.sleep(max(0.0, start + beat / count - time.monotonic()))
        socket, message = managers[beat % count]
        socket.send(message)
        while socket.poll(0):
            socket.recv()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
