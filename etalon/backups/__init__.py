"""One archive of the whole site, which either kind of database and every later version can restore."""
