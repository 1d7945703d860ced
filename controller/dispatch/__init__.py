"""The dispatcher, which divides a site's nodes among its rovers."""
