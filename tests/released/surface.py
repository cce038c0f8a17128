"""Describes the public surface as data, and says where one description falls short of another.

A description maps a path, such as `run/--seconds`, to its facts. make_samples.py runs this file
in a release's own Python, so it imports only what every release has in the same place.
"""

import inspect
import re
import subprocess
from pathlib import Path

import msgspec
import typer

from edge_decoder.cli.main import app
from edge_decoder.methods.catalogue import METHODS
from edge_decoder.simulation.rig import Rig
from edge_decoder.simulation.rig_messages import Conditions
from firmware_bridge.actuators.patterns import PATTERNS
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS
from hw_tests.rig import plugin
from hw_tests.rig.bedside import Bedside

JSON_TYPES = {
    type(None): "null",
    bool: "boolean",
    int: "integer",
    float: "number",
    str: "string",
    list: "array",
    dict: "object",
}
ITEM, VALUE = "[]", "*"
"""In a path, these stand for each item of an array, and each value of a map with free keys."""

_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems")
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")
_MAY_GROW = ("types", "fields")
_FIXTURES = ("bedside", "moving", "make_bedside")
_MEMBERS = {
    Bedside: "start move finish signal wait_until watch off_after on "
    "driven pins_low ended latched output notes",
    Rig: "set spans",
}


def describe(config, protocols):
    """Takes the default configuration, and the shipped protocols by name."""
    choices = {
        "method": METHODS,
        "amplifier": AMPLIFIERS,
        "pattern": PATTERNS,
        "protocol": protocols,
    }
    return {
        "commands": _commands(),
        "installer": _installer(),
        "configuration": fields(type(config)),
        "protocol": fields(type(protocols["treatment"])),
        "choices": {f"{kind}/{name}": {} for kind, names in choices.items() for name in names},
        "rig": _rig(),
    }


def breaches(released, today):
    """What a program that was written against `released` would miss."""
    found = [f"{path} is gone" for path in released if path not in today]
    for path, facts in today.items():
        parent = path.rpartition("/")[0]
        if path in released:
            found += [
                f"{path}: {name} was {released[path].get(name)}, and is {facts.get(name)}"
                for name in released[path] | facts
                if not _still_holds(name, released[path].get(name), facts.get(name))
            ]
        elif facts.get("required") and (not parent or parent in released):
            found.append(f"{path} is new, and required")
    return found


def _still_holds(name, before, now):
    if name in _MAY_GROW:
        return set(before or ()) <= set(now or ())
    if name not in ("required", "enum", *_LOWER, *_UPPER):
        return now == before
    if now is None or before is None:
        return now is None  # a restriction may be lifted, and none may be added
    if name == "enum":
        return set(before) <= set(now)
    return now >= before if name in _UPPER else now <= before


def fields(struct):
    """Every field of a msgspec type, however deep, with its JSON types, bounds and default."""
    schema, found = msgspec.json.schema(struct), {}

    def visit(node, path):
        facts = found.setdefault(path, {"types": []})
        facts |= {
            name: node[name] for name in ("default", "enum", *_LOWER, *_UPPER) if name in node
        }
        kinds = [JSON_TYPES[type(value)] for value in node.get("enum", ())]
        if "type" in node:
            kinds.append(node["type"])
        facts["types"] = sorted({*facts["types"], *kinds})
        if "$ref" in node:
            visit(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for option in node.get("anyOf", ()):
            visit(option, path)
        for item in filter(None, [node.get("items"), *node.get("prefixItems", ())]):
            visit(item, f"{path}/{ITEM}")
        if node.get("additionalProperties"):
            visit(node["additionalProperties"], f"{path}/{VALUE}")
        for name, child in node.get("properties", {}).items():
            visit(child, f"{path}/{name}")
            if name in node["required"]:
                found[f"{path}/{name}"]["required"] = True

    visit(schema, "")
    return {path[1:]: facts for path, facts in found.items() if path}


def values_at(value, path):
    """All that lies at `path` in some JSON. A field that its object lacks raises KeyError."""
    found = [value]
    for step in path.split("/"):
        holders = [each for each in found if each is not None]
        if step == ITEM:
            found = [item for holder in holders for item in holder]
        elif step == VALUE:
            found = [item for holder in holders for item in holder.values()]
        else:
            found = [holder[step] for holder in holders]
    return found


def ask_every_route(console, key, report):
    """`console` has control, and nothing is running. Every tablet is forgotten afterwards."""
    code = console.post("code")
    answers = {
        "POST /api/code": code,
        "POST /api/pair": console.post("pair", {"code": code.json()["code"]}),
        "POST /api/command": console.do("Dismiss"),
    }
    for name in ("control", "stop", "forget"):
        answers[f"POST /api/{name}"] = console.post(name)
    patient = "/api/patients/{key}"
    reports = (f"{patient}/reports/{{number}}.{kind}" for kind in ("html", "csv"))
    for route in ("/", "/patient", "/api/patients", patient, f"{patient}/export", *reports):
        answers[f"GET {route}"] = console.http.get(route.format(key=key, number=report))
    answers["a malformed command"] = console.do("Dance")
    answers["a refused command"] = console.do("Pause")
    return {route: _answer(response) for route, response in answers.items()}


def _answer(response):
    media = response.headers["content-type"].partition(";")[0]
    shape = _shape(response.json()) if media == "application/json" else ()
    return {"status": response.status_code, "media": media, "fields": sorted(shape)}


def _shape(value, path=""):
    found = {f"{path}: {JSON_TYPES[type(value)]}"}
    if isinstance(value, dict):
        return found.union(*(_shape(item, f"{path}/{name}") for name, item in value.items()))
    if isinstance(value, list):
        return found.union(*(_shape(item, f"{path}/{ITEM}") for item in value))
    return found


def _commands():
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        found[name], place = {}, 0
        for parameter in command.params:
            facts = {"repeats": parameter.multiple, "values": parameter.nargs}
            if parameter.required:
                facts["required"] = True
            else:
                facts["default"] = msgspec.to_builtins(parameter.default, enc_hook=str)
            if parameter.param_type_name == "argument":
                place += 1
                found[f"{name}/{place}"] = facts
            else:
                for flag in (*parameter.opts, *parameter.secondary_opts):
                    found[f"{name}/{flag}"] = facts | {"switch": parameter.is_flag}
    return found


def _installer():
    script = Path(plugin.__file__).parents[2] / "deploy/install.sh"
    usage = subprocess.check_output([script, "--help"], text=True)
    return {flag: {} for flag in re.findall(r"--[a-z-]+", usage)}


def _rig():
    found = {f"fixtures/{name}": {} for name in _FIXTURES if hasattr(plugin, name)}
    found |= {f"conditions/{path}": facts for path, facts in fields(Conditions).items()}
    for owner, names in _MEMBERS.items():
        for name in names.split():
            if member := getattr(owner, name, None):
                path = f"{owner.__name__}/{name}"
                found[path] = {"called": callable(member)}
                if callable(member):
                    found |= _parameters(member, path)
    return found


def _parameters(method, path):
    found = {}
    for place, parameter in enumerate(list(inspect.signature(method).parameters.values())[1:]):
        facts = found[f"{path}/{parameter.name}"] = {}
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            facts["place"] = place
        if parameter.default is not parameter.empty:
            facts["default"] = parameter.default
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            facts["required"] = True
    return found
