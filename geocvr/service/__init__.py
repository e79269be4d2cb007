"""A dispatcher behind HTTP, for ``geocvr serve``. It needs the extra "serve"."""
