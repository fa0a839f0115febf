"""Write a Worker Bridge worker in Python."""

from workerbridge._serve import child_number, serve, serve_batches

__all__ = ["child_number", "serve", "serve_batches"]
