"""Operations on maps: grids, resampling and mosaics."""
