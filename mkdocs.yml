site_name: pdsweep
site_dir: build/manual
strict: true
theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]
plugins:
  - search
  - mkdocs-jupyter:
      include: ["*.ipynb"]
      cache: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorials:
      - A sweep: sweep.ipynb
      - A verdict: tutorial.ipynb
  - conventions.md
  - Asking:
      - studies.md
      - hardware.md
      - loads.md
      - fitting.md
      - jobs.md
      - craft.md
  - Answering:
      - verdicts.md
      - design-questions.md
      - explorer.md
      - simulation.md
      - archives.md
  - Judging:
      - theory.md
      - validation.md
      - performance.md
  - Reference:
      - Study keys: reference/keys.md
      - reference/measures.md
      - Commands: reference/commands.md
      - API: reference/api.md
      - reference/dataset.md
      - reference/files.md
      - reference/limits.md
      - reference/format.md
      - reference/paper.md
  - development.md
