"""The readers of recordings. `storage.readers` chooses among them."""
