"""The pieces of the page that the views share."""
