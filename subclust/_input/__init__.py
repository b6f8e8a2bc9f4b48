"""The one check of what the caller gives: samples, columns, batches and other arguments."""
