"""Time scales, Earth orientation, frames, Sun and Moon, gravity field and atmosphere. Nothing here downloads."""
