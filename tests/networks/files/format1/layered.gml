# epitheory format=1 directed weighted nodes=6 edges=5 hub=1 records
# epitheory records [{"layer": 0, "label": "work"}]
# epitheory records [{"layer": 1, "label": 2}]
# epitheory records [{"node": 0, "label": ["Zo\u00eb", "work"], "name": "Zo\u00eb:work", "layer": 0, "core": true, "place": [0.0, 0.125]}]
# epitheory records [{"node": 1, "label": ["\u003dA1", "work"], "name": "\u003dA1:work", "layer": 0, "core": true, "place": [0.25, 0.375]}]
# epitheory records [{"node": 2, "label": ["Zo\u00eb", 2], "name": "Zo\u00eb:2", "layer": 1, "core": false, "place": [0.5, 0.625]}]
# epitheory records [{"node": 3, "label": 7, "layer": 1, "core": false, "place": [0.75, 0.875]}]
# epitheory records [{"node": 4, "label": "7", "name": "7\u007e4", "layer": 1, "core": false, "place": [1.0, 1.125]}]
# epitheory records [{"node": 5, "label": "alone", "layer": 1, "core": true, "place": [1.25, 1.375]}]
graph [
  directed 1
  multigraph 1
  node [ id 0 label "Zo&#235;:work" layer 0 ]
  node [ id 1 label "=A1:work" layer 0 ]
  node [ id 2 label "Zo&#235;:2" layer 1 ]
  node [ id 3 label "7" layer 1 ]
  node [ id 4 label "7~4" layer 1 ]
  node [ id 5 label "alone" layer 1 ]
  edge [ source 0 target 1 weight 0.5 ]
  edge [ source 0 target 1 weight 0.5 ]
  edge [ source 1 target 0 weight 2.0 ]
  edge [ source 2 target 0 weight 1.0e-09 ]
  edge [ source 4 target 3 weight 3.0 ]
]
