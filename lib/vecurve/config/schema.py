"""The config's JSON Schema, for editors and the Snakemake catalogue. `make schema` writes it.

It knows the keys and their values. What is required, and what may be combined, depends on other
keys, and is left to `vecurve check`.
"""

from typing import Any

import yaml
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from vecurve.config.study import Study

_SCALAR = {"type": ["string", "number", "boolean", "null"]}


class _AsTyped(GenerateJsonSchema):
    """Describes a config as it is written, before its short forms are expanded."""

    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        return {"type": ["string", "number", "boolean"]}

    def function_before_schema(
        self, schema: core_schema.BeforeValidatorFunctionSchema
    ) -> JsonSchemaValue:
        full = super().function_before_schema(schema)
        if full.get("type") == "array":
            return {"anyOf": [full, full["items"], {"type": "null"}]}
        if "properties" in full:
            return full | {"type": ["object", *_SCALAR["type"]]}
        return full if full.get("type") == _SCALAR["type"][:3] else {}

    def tagged_union_schema(self, schema: core_schema.TaggedUnionSchema) -> JsonSchemaValue:
        return {"anyOf": [self.generate_inner(choice) for choice in schema["choices"].values()]}

    def field_is_required(self, field: Any, total: bool) -> bool:
        return False

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_text() -> str:
    schema = Study.model_json_schema(schema_generator=_AsTyped)
    for section in (schema, *schema["$defs"].values()):
        section.pop("title", None)
        section.pop("description", None)  # which is written for developers
    heading = {"$schema": _AsTyped.schema_dialect, "description": "See docs/config.md."}
    text = yaml.safe_dump(heading | schema, sort_keys=False, default_flow_style=None, width=100)
    return f"# Written by `make schema`, from lib/vecurve/config/.\n{text}"


if __name__ == "__main__":
    print(schema_text(), end="")
