description: DTL-FSSC without the learned transform.
base: dtl_fssc
transform: {name: identity}
