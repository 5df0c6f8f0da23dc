"""Listings, one page at a time."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from sqlalchemy import Select, SQLColumnExpression, func, select
from sqlalchemy.orm import Session

from shared_schema.messages import Item, Page, Paging

Query = TypeVar("Query", bound=Select[Any])

FIRST_PAGE = Paging()


def matching(query: Query, *filters: tuple[SQLColumnExpression[Any], object]) -> Query:
    """Keep the rows whose column equals the value, for each value that is not None."""
    return query.where(*(column == value for column, value in filters if value is not None))


def count(session: Session, query: Select[Any]) -> int:
    return session.scalar(select(func.count()).select_from(query.order_by(None).subquery())) or 0


def page(session: Session, query: Select[Any], paging: Paging, describe: Callable[[Any], Item]) -> Page[Item]:
    rows = session.scalars(query.limit(paging.limit).offset(paging.offset)).all()
    return _page([describe(row) for row in rows], count(session, query), paging)


def page_of(items: Sequence[Item], paging: Paging) -> Page[Item]:
    return _page(list(items[paging.offset : paging.offset + paging.limit]), len(items), paging)


def _page(items: list[Item], total: int, paging: Paging) -> Page[Item]:
    following = paging.offset + paging.limit
    return Page(items=items, total=total, next_offset=following if following < total else None)
