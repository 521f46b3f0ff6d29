"""How bytes reach an instrument: in process, or on sockets and ptys."""
