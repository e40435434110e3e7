"""Images, folders of images and video, in and out.

Pixels are upright, without alpha, and grey (height, width) or RGB (height, width, 3). Readers
take a `note` function, which they tell what they inferred.
"""
