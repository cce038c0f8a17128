"""Decoding methods. The loop imports these, so none imports scipy at the top."""
