"""The Pydantic models of requests and replies."""
