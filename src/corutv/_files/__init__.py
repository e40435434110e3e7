"""Tables, matrices, images and video in and out. Each module is imported when it is needed."""
