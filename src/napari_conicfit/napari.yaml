name: napari-conicfit
display_name: napari-conicfit
visibility: public
icon: napari_conicfit:icon.svg
categories: [Measurement, Annotation, Segmentation, IO]
contributions:
  commands:
    - id: napari-conicfit.study
      python_name: napari_conicfit.widgets.menu:StudyWidget
      title: Find, review and compare objects in one image or many
    - id: napari-conicfit.fit
      python_name: napari_conicfit.widgets.menu:FitWidget
      title: Fit ellipses and ellipsoids
    - id: napari-conicfit.annotate
      python_name: napari_conicfit.widgets.menu:AnnotateWidget
      title: Annotate by clicking
    - id: napari-conicfit.results
      python_name: napari_conicfit.widgets.menu:ResultsWidget
      title: List and plot the fits
    - id: napari-conicfit.measure
      python_name: napari_conicfit.widgets.menu:MeasureWidget
      title: Measure intensities, counts, alignment and tracks
    - id: napari-conicfit.read
      python_name: napari_conicfit.layers.files.reader:get_reader
      title: Read images, labels, points, fits or a project with their geometry
    - id: napari-conicfit.write_mesh
      python_name: napari_conicfit.layers.files.writer:write_surface
      title: Save a Surface layer in world coordinates
    - id: napari-conicfit.write_voxels
      python_name: napari_conicfit.layers.files.writer:write_voxels
      title: Save an Image or Labels layer with its geometry, on the grid of its file
    - id: napari-conicfit.write_folder
      python_name: napari_conicfit.layers.files.writer:write_folder
      title: Save layers to a folder, with their geometry and as a project
    - id: napari-conicfit.write_project
      python_name: napari_conicfit.layers.files.writer:write_as_project
      title: Save layers, results and annotations as a project
    - id: napari-conicfit.sample_coins
      python_name: napari_conicfit.layers.files.samples:coins
      title: Load the coins sample
    - id: napari-conicfit.sample_nuclei
      python_name: napari_conicfit.layers.files.samples:nuclei
      title: Load the nuclei sample
    - id: napari-conicfit.sample_cloud
      python_name: napari_conicfit.layers.files.samples:cloud
      title: Load the point cloud sample
    - id: napari-conicfit.sample_marker
      python_name: napari_conicfit.layers.files.study_samples:marker
      title: Load the marker sample
    - id: napari-conicfit.sample_movie
      python_name: napari_conicfit.layers.files.study_samples:movie
      title: Load the movie sample
    - id: napari-conicfit.sample_ct
      python_name: napari_conicfit.layers.files.study_samples:ct
      title: Load the CT sample
  widgets:
    - command: napari-conicfit.study
      display_name: Find, review and compare
    - command: napari-conicfit.fit
      display_name: Fit
    - command: napari-conicfit.annotate
      display_name: Annotate
    - command: napari-conicfit.results
      display_name: Results
    - command: napari-conicfit.measure
      display_name: Measure
  readers:
    - command: napari-conicfit.read
      accepts_directories: true
      filename_patterns:
        ["*.nii", "*.nii.gz", "*.nrrd", "*.nhdr", "*.tif", "*.tiff", "*.zarr", "*.png",
         "*.npy", "*.csv", "*.tsv", "*.txt", "*.xyz",
         "*.mha", "*.mhd", "*.mgz", "*.mgh", "*.mrc", "*.dcm", "*.dicom", "*.ima",
         "*.mrc.gz", "*.map.gz", "*.csv.gz", "*.geojson.gz",
         "*.roi", "*.zip", "*oi?et*.zip", "*.geojson", "*.fcsv", "*.mrk.json", "*.ply", "*.stl",
         "*.nd2", "*.czi", "*.lif", "*.conicfit"]
  writers:
    - command: napari-conicfit.write_mesh
      display_name: mesh
      layer_types: ["surface"]
      filename_extensions: [".ply", ".stl", ".obj"]
    # As a writer for one type of layer, it could take the place of napari's own.
    - command: napari-conicfit.write_voxels
      display_name: NIfTI or NRRD
      layer_types: ["image?", "labels?"]
      filename_extensions: [".nii.gz", ".nii", ".nrrd"]
    - command: napari-conicfit.write_project
      display_name: project
      layer_types: ["image*", "labels*", "points*", "shapes*", "surface*", "vectors*", "tracks*"]
      filename_extensions: [".conicfit"]
    - command: napari-conicfit.write_folder
      display_name: Save to Folder
      layer_types: ["image*", "labels*", "points*", "shapes*", "surface*", "vectors*", "tracks*"]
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
    - key: marker
      command: napari-conicfit.sample_marker
      display_name: Marker in nuclei (generated, two channels)
    - key: movie
      command: napari-conicfit.sample_movie
      display_name: Dividing cells (generated movie)
    - key: ct
      command: napari-conicfit.sample_ct
      display_name: Abdomen (generated CT)
