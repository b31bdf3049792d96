"""A study of many images: its cases, their one recipe, and running that."""
