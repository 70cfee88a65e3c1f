"""Results for people to read: tables, HTML reports, the paper's figures and the live view."""
