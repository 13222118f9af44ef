"""One module for each chapter of the page: `chapter(result)` gives it, or None."""
