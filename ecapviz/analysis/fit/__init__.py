"""The joint fit of artifact and waves."""
