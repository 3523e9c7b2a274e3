"""The certificate, and the tables that a solve returns."""
