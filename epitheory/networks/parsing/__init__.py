"""From cells or attributes to a network: what `convert` and the readers in `files` share."""
