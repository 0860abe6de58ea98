site_name: nosepoint
use_directory_urls: false  # so that the site also opens from a folder
theme:
  name: material
  font: false  # it would come from another machine
  features: [navigation.sections, content.code.copy, search.highlight]
plugins: [search]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]
validation: {anchors: warn, omitted_files: warn}
nav:
  - index.md
  - Tutorials: [tutorials/secure.md, tutorials/year.md, tutorials/dispatch.md, tutorials/paper.md]
  - Basics: [glossary.md, install.md, commands.md, grids.md, tables.md, reports.md, tracking.md]
  - Commands: [analyze.md, security.md, generate.md, train.md, models.md, dispatch.md, opf.md, shed.md, simulate.md, loadflow.md, big_jobs.md]
  - Python: [python.md, reference.md]
  - How it works: [methods.md, devices.md, equations.md, optimisation.md, files.md, architecture.md]
  - Results:
      - results.md
      - results/security.md
      - results/surrogates.md
      - results/dispatch.md
      - results/opf.md
      - results/shed.md
      - results/optimisation.md
      - results/simulate.md
      - results/loadflow.md
      - results/big_jobs.md
      - results/files.md
  - upgrading.md
