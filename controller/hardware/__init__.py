"""The site's settings, turned into open devices. This file imports nothing, for `beam-off`."""
