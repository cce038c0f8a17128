"""Stand-ins for the system's own programs, in a folder that is taken for a Pi."""

import shlex


def put_program(root, name, output, status=0):
    path = root / "usr/bin" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\nprintf %s {shlex.quote(output)}\nexit {status}\n")
    path.chmod(0o755)
