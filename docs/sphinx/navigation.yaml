# The sections of the site's sidebar, and their pages in order. Every page of docs/ but index.md is listed.
Start: [tutorial]
Guides: [simulation, lab, validation]
Concepts: [model, scheduling, prediction, waveform, radios, glossary]
Reference: [commands, config, api, plugins, results, recordings, protocol, accuracy, performance]
