/**
 * Frames, headers and clocks, for both ends of a connection. This package is internal: its types are public only so
 * that the server, the client and the tools can share them, and they may change in any release.
 */
@NullMarked
package io.workerbridge.protocol;

import org.jspecify.annotations.NullMarked;
