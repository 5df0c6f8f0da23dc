"""What the routers have in common."""

from fastapi import APIRouter

PREFIX = "/api/v1"


def new_router(tag: str, prefix: str = "") -> APIRouter:
    """An operation's id is its function's name, which generated clients then use."""
    return APIRouter(prefix=PREFIX + prefix, tags=[tag], generate_unique_id_function=lambda route: route.name)
