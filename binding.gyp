{
  "targets": [
    {
      "target_name": "trace_pages",
      "conditions": [
        [
          "OS=='linux'",
          {
            "sources": [
              "native/addon.cc",
              "native/kernel/alarm.cc",
              "native/kernel/classic.cc",
              "native/kernel/fields.cc",
              "native/kernel/host_bpf.cc",
              "native/kernel/libbpf.cc",
              "native/kernel/namespaces.cc",
              "native/kernel/types.cc",
              "native/session.cc",
              "native/tables/chunk.cc",
              "native/tables/scan.cc",
              "native/tables/totals.cc"
            ],
            "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
            "defines": [
              "NAPI_VERSION=8",
              "NAPI_CPP_EXCEPTIONS",
              "NODE_ADDON_API_CPP_EXCEPTIONS_ALL",
              "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"
            ],
            "cflags_cc!": ["-fno-exceptions", "-fno-rtti"],
            "cflags_cc": ["-Wall", "-Wextra", "-fvisibility=hidden"],
            # libbpf keeps a pointer to our log callback, so the addon must outlive any worker thread.
            "ldflags": ["-Wl,-z,nodelete"],
            "libraries": ["-ldl"]
          },
          { "type": "none" }
        ]
      ]
    }
  ]
}
