/** Internal: how a socket becomes the controller, and how one is closed without a reset. The relay uses it too. */
@NullMarked
package io.workerbridge.server.admission;

import org.jspecify.annotations.NullMarked;
