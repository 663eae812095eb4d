"""Every form that a shop comes in. `reading` tells them apart."""
