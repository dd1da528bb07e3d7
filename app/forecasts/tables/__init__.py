"""What a table holds: its columns in any library's form, which of them are experts, and notices about its rows."""
