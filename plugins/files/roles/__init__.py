"""What a decoded file means: its header, samples, ids and labels."""
