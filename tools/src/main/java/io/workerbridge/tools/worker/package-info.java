/** What the built-in workers share. The command finds each of them as it finds a plug-in. */
@NullMarked
package io.workerbridge.tools.worker;

import org.jspecify.annotations.NullMarked;
