"""Alembic's entry point. `Store` hands it a connection that is locked and in a transaction."""

from alembic import context

from guardband.results.store.schema import VERSION_TABLE

context.configure(
    context.config.attributes["connection"], version_table=VERSION_TABLE, transactional_ddl=True
)
context.run_migrations()
