"""Parses recipes with BitBake's tinfoil library: one JSON request a line in, one answer a line out."""
import io
import json
import logging.handlers
import sys

import bb.data
import bb.tinfoil


def parse(tinfoil, files, variables, names):
    configuration = bb.data.createCopy(tinfoil.config_data)
    for name, value in variables.items():
        configuration.setVar(f"{name}:forcevariable", value)
    d = tinfoil.parse_recipe_file(files[0], appendlist=files[1:], config_data=configuration)

    def value_of(name):
        variable, _, flag = d.expand(name).rstrip("]").partition("[")
        return (d.getVarFlag(variable, flag) if flag else d.getVar(variable)) or ""

    shell = io.StringIO()
    if "D" in variables:
        # Only the functions: the exported variables are for a sysroot that nothing has built.
        d.keys = list
        bb.data.emit_func("do_install", shell, d)
    flags = d.getVarFlags("PACKAGECONFIG") or {}
    return {
        "values": {name: value_of(name) for name in names},
        "options": [flag for flag in flags if flag not in ("doc", "vardepvalue")],
        "shell": shell.getvalue(),
        "skipped": d.getVar("__SKIPPED"),
    }


with bb.tinfoil.Tinfoil(output=sys.stderr) as tinfoil:
    tinfoil.prepare(config_only=True, quiet=2)
    print(json.dumps({"version": bb.__version__}), flush=True)
    log = logging.handlers.BufferingHandler(1000)
    tinfoil.logger.addHandler(log)
    for line in sys.stdin:
        log.flush()
        try:
            answer = parse(tinfoil, **json.loads(line))
        except (bb.BBHandledException, bb.tinfoil.TinfoilCommandFailed) as error:
            # The server's message can come after its answer.
            while not log.buffer and (event := tinfoil.wait_event(5)):
                if isinstance(event, logging.LogRecord):
                    tinfoil.logger.handle(event)
            answer = {"error": " ".join([*(one.getMessage() for one in log.buffer), repr(error)])}
        print(json.dumps(answer), flush=True)
