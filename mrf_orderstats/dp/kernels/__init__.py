"""The compiled code. ``stage`` runs steps, ``rows`` holds the recurrence, ``runs`` the spilling."""
