"""Users, organisations, roles, and the scoping of queries to an organisation."""
