# The command line's groups. The options of data and of the four stages are the registered classes,
# and every other key takes its default from the recipe or from docs/configuration.md.
defaults:
  - algo: auto
  - data: digits
  - representation: null
  - affinity: null
  - labels: null
  - transform: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
  - _self_

hydra:
  output_subdir: null
  job:
    chdir: false
