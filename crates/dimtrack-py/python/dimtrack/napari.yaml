name: dimtrack
display_name: dimtrack
contributions:
  commands:
    - id: dimtrack.track_widget
      title: Track faint objects
      python_name: dimtrack._napari:TrackWidget
  widgets:
    - command: dimtrack.track_widget
      display_name: Track faint objects
