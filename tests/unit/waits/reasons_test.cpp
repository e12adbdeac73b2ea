#include "agent/collectors/waits/reasons.h"

#include <gtest/gtest.h>

#include "agent/names/commands.h"
#include "base/text.h"

namespace flashcast {
namespace {

std::string reason_for(const char* stack, bool is_for_io) {
  const std::vector<std::string> words = split_list(stack);
  const std::vector<std::string_view> frames(words.begin(), words.end());
  const std::optional<StackReading> reading = read_stack(frames, is_for_io);
  if (!reading) return "none";
  const std::string name(name_of_reason(reading->reason));
  return reading->reason == WaitReason::other ? name + " " + std::string(reading->function) : name;
}

TEST(WaitReasons, TheCauseOutranksTheOperation) {
  EXPECT_EQ(reason_for("folio_wait_bit folio_wait_writeback ext4_sync_file do_fsync", true),
            "sync");
  EXPECT_EQ(reason_for("jbd2_log_wait_commit ext4_sync_file do_fsync", false), "journal");
  EXPECT_EQ(reason_for("xlog_wait_on_iclog xfs_log_force_seq xfs_file_fsync", false), "journal");
  EXPECT_EQ(reason_for("wait_current_trans start_transaction btrfs_create", false), "journal");
  EXPECT_EQ(reason_for("balance_dirty_pages iomap_file_buffered_write vfs_write", true),
            "dirty_limit");
  EXPECT_EQ(reason_for("rq_qos_wait submit_bio shrink_node filemap_read vfs_read", true),
            "reclaim");
  EXPECT_EQ(reason_for("ioc_rqos_throttle submit_bio vfs_read", true), "cgroup_limit");
  EXPECT_EQ(reason_for("__wait_on_buffer ext4_read_bh ext4_file_write_iter vfs_write", true),
            "read");
}

TEST(WaitReasons, ALockShowsWithOrWithoutTheSchedulersFrames) {
  for (const std::string start : {"", "schedule rwsem_down_write_slowpath down_write "}) {
    EXPECT_EQ(reason_for((start + "ext4_buffered_write_iter vfs_write").c_str(), false), "lock");
    EXPECT_EQ(reason_for((start + "xfs_ilock xfs_file_write_iter vfs_write").c_str(), false),
              "lock");
  }
  EXPECT_EQ(reason_for("percpu_rwsem_wait vfs_write ksys_write", false), "freeze");
  EXPECT_EQ(reason_for("mnt_want_write path_openat", false), "freeze");
  EXPECT_EQ(reason_for("percpu_rwsem_wait ext4_writepages do_writepages", false), "lock");
}

TEST(WaitReasons, AnUnknownStackIsNeverGuessed) {
  EXPECT_EQ(reason_for("schedule_timeout brand_new_wait ext4_file_write_iter vfs_write", false),
            "other brand_new_wait");
  EXPECT_EQ(reason_for("io_schedule newfs_wait newfs_ioctl", true), "other newfs_wait");
}

TEST(WaitReasons, WhatIsNotStorageIsLeftOut) {
  EXPECT_EQ(reason_for("migration_entry_wait_on_locked do_swap_page handle_mm_fault", true),
            "none");
  for (const char* stack :
       {"kernel_clone __do_sys_vfork", "mutex_lock pipe_write vfs_write", "anon_pipe_read vfs_read",
        "percpu_rwsem_wait cgroup_can_fork copy_process", "synchronize_rcu_normal bpf_map_update",
        "lock_mm_and_find_vma do_user_addr_fault",
        "msleep usb_reset kernfs_fop_write_iter vfs_write", "tty_write_lock tty_write vfs_write"})
    EXPECT_EQ(reason_for(stack, false), "none") << stack;
}

/// `|` separates the arguments.
std::string masked(std::string arguments, bool is_cut = false) {
  std::ranges::replace(arguments, '|', '\0');
  return masked_command(arguments, is_cut);
}

TEST(CommandLines, SecretsAreMasked) {
  const std::map<std::string, std::string> cases{
      {"pg_dump|--password=a b|db|", "pg_dump --password=*** db"},
      {"tool|--Password|a b|db|", "tool --Password *** db"},
      {"java|-Djavax.net.ssl.keyStorePassword=s|App|",
       "java -Djavax.net.ssl.keyStorePassword=*** App"},
      {"psql|host=a password='b c'|-c|select 1|", "psql host=a password=*** -c select 1"},
      {"psql|postgres://ann:p@ss/w@db:5432/x|", "psql postgres://ann:***@db:5432/x"},
      {"app|--url=redis://:s@db|", "app --url=redis://:***@db"},
      {"app|root:s@tcp(db)/x|", "app root:***@tcp(db)/x"},
      {"git|clone|https://ghp_s@host/x|", "git clone https://***@host/x"},
      {"wget|https://ann:s@host/x?a=1&api_key=s|", "wget https://ann:***@host/x?a=1&api_key=***"},
      {"curl|-H|Authorization: Bearer s|-u|ann:s|", "curl -H Authorization:*** -u ***"},
      {"/usr/bin/mysql|-uroot|-ps|db|", "/usr/bin/mysql -uroot -p*** db"},
      {"sh|-c|redis-cli -a s ping|", "sh -c redis-cli -a ***"},
      {"keytool|-genkey|-storepass|s|", "keytool -genkey *** ***"},
      {"curl|-o|mysql.tar|-su|ann:s|", "curl -o mysql.tar -su ***"},
      {"mysql|-h|ldap01|-psecret|", "mysql -h ldap01 -p***"},
      {"sh|-c|x=$(mysql -ps)|", "sh -c x=$(mysql -p***"},
      {"psql|password = s|", "psql password ***"},
      {"aws|configure|set|aws_secret_access_key|s|", "aws configure set aws_secret_access_key ***"},
      {"env|AWS_SECRET_ACCESS_KEY=s|aws|", "env AWS_SECRET_ACCESS_KEY=*** aws"},
      {R"(app|{"user":"a","token":"s"}|)", R"(app {"user":"a","token":***)"},
  };
  for (const auto& [given, expected] : cases) EXPECT_EQ(masked(given), expected);
}

TEST(CommandLines, TheRestIsKept) {
  EXPECT_EQ(masked("postgres: checkpointer |||||"), "postgres: checkpointer");
  EXPECT_EQ(masked("cp|-p|-a|/etc/passwd|b|"), "cp -p -a /etc/passwd b");
  EXPECT_EQ(masked("rsync|a|ann@host:/b|https://host:80/c|"),
            "rsync a ann@host:/b https://host:80/c");
  EXPECT_EQ(masked("postgres: writer ||||", true), "postgres: writer");
  EXPECT_EQ(masked(""), "");
}

TEST(CommandLines, NoCutShowsAPartOfASecret) {
  for (const std::string whole : {"a|--token|ZZZZ|b|", "a|x://ann:ZZZZ@host/y|", "a|ann:ZZZZ@host|",
                                  "a|https://ZZZZ@host/y|", "mysql|-pZZZZ|", "a|b=1 pwd=ZZ ZZ|"}) {
    for (std::size_t length = 0; length <= whole.size(); ++length)
      EXPECT_EQ(masked(whole.substr(0, length), true).find('Z'), std::string::npos)
          << whole << length;
  }
}

}  // namespace
}  // namespace flashcast
