site_name: corutv
site_description: Fast low-rank approximation and robust PCA
theme:
  name: readthedocs

nav:
  - Start:
      - index.md
      - choosing.md
      - migrating.md
      - fields.md
  - Library:
      - robust-pca.md
      - estimators.md
      - scaling.md
      - reference.md
  - Commands:
      - command-line.md
      - files.md
      - background.md
  - Project:
      - performance.md
      - paper.md
      - architecture.md
      - building.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
