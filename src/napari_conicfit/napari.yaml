name: napari-conicfit
display_name: napari-conicfit
categories: [Measurement, Annotation, IO]
contributions:
  commands:
    - id: napari-conicfit.fit
      python_name: napari_conicfit.widgets.fit:FitWidget
      title: Fit ellipses and ellipsoids
    - id: napari-conicfit.annotate
      python_name: napari_conicfit.widgets.annotate:AnnotateWidget
      title: Annotate by clicking
    - id: napari-conicfit.results
      python_name: napari_conicfit.widgets.results:ResultsWidget
      title: List and plot the fits
    - id: napari-conicfit.read
      python_name: napari_conicfit.layers.reader:get_reader
      title: Read labels, points or fits with their geometry
    - id: napari-conicfit.sample_coins
      python_name: napari_conicfit.layers.samples:coins
      title: Load the coins sample
    - id: napari-conicfit.sample_nuclei
      python_name: napari_conicfit.layers.samples:nuclei
      title: Load the nuclei sample
    - id: napari-conicfit.sample_cloud
      python_name: napari_conicfit.layers.samples:cloud
      title: Load the point cloud sample
  widgets:
    - command: napari-conicfit.fit
      display_name: Fit
    - command: napari-conicfit.annotate
      display_name: Annotate
    - command: napari-conicfit.results
      display_name: Results
  readers:
    - command: napari-conicfit.read
      accepts_directories: true
      filename_patterns:
        ["*.nii", "*.nii.gz", "*.nrrd", "*.nhdr", "*.tif", "*.tiff", "*.zarr", "*.png",
         "*.npy", "*.csv", "*.tsv", "*.txt", "*.xyz"]
  sample_data:
    - key: coins
      command: napari-conicfit.sample_coins
      display_name: Coins (2D labels)
    - key: nuclei
      command: napari-conicfit.sample_nuclei
      display_name: Nuclei (generated 3D labels)
    - key: cloud
      command: napari-conicfit.sample_cloud
      display_name: Partial cloud (generated 3D points)
