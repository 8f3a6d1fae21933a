"""Long checks against peers and published results: `python -m validation [NAME…]`."""
