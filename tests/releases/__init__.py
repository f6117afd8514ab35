"""Programs written against a release keep working: each release's own tests and examples run on this source."""
