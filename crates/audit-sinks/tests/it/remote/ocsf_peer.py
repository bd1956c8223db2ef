"""Prints, for each OCSF event on standard input, a list of what its schema objects to."""

import json
import sys

from jsonschema import Draft202012Validator
from ocsf_json_schema import OcsfJsonSchemaEmbedded, get_ocsf_schema

schemas = OcsfJsonSchemaEmbedded(get_ocsf_schema(version="1.8.0"))
for line in sys.stdin.buffer:
    event = json.loads(line)
    assert event["metadata"]["version"] == "1.8.0"
    name = schemas.lookup_class_name_from_uid(event["class_uid"])
    schema = schemas.get_class_schema(name, event["metadata"]["profiles"])
    errors = Draft202012Validator(schema).iter_errors(event)
    print(json.dumps([f"{error.json_path}: {error.message}" for error in errors]))
