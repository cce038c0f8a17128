"""The former home of the rig, which is now `edge_decoder.rig`. These modules forward to it."""
