# Paths start at the repository's root, where `npm run generate` runs and installs these plugins.
version: v2
clean: true
plugins:
  - local: node_modules/.cache/shellkeep/plugins/protoc-gen-go
    out: clients/go/shellkeepv1
    opt: &options
      - Mshellkeep/v1/shell.proto=shellkeep.invalid/shellkeep/shellkeepv1
      - module=shellkeep.invalid/shellkeep/shellkeepv1
  - local: node_modules/.cache/shellkeep/plugins/protoc-gen-go-grpc
    out: clients/go/shellkeepv1
    opt: *options
