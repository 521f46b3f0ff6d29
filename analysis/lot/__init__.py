"""What a lot's readings show: its verdict, shifts, screening and TCR."""
