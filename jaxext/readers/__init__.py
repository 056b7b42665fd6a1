"""From files, frames and arrays to the Dataset."""
