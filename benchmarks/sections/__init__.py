"""One module a section. Each has ``report(settings)``, which returns Markdown."""
