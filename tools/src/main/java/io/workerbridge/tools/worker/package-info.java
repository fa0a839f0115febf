/** The built-in workers. They are internal to the command, which finds them as it finds a plug-in. */
@NullMarked
package io.workerbridge.tools.worker;

import org.jspecify.annotations.NullMarked;
