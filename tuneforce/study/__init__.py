"""The only package that knows YAML: schema, build, run and result store."""
