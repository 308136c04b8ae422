"""The REST routes of certificates, corrections, documents and the change log."""
