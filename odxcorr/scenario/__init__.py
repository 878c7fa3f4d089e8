"""The TOML schema, and building plain objects from it. No other package sees pydantic."""
