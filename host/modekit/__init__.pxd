from modekit._filter cimport Filter
