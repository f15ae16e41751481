"""Users' tables: text, Excel and R. Internal, apart from `pyrel.read`."""
