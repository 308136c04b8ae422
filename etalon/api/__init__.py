"""The REST API as a whole: its addresses, its refusals and its schema."""
