"""The live map of ``geocvr serve``. ``page.py`` packs it, and ``live.js`` draws."""
